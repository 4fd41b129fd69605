"""dd_controller: pole placement with an observer, and the controller that runs."""
