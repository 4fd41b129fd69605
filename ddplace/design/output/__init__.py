"""Static output feedback: place as many poles as there are measured signals, on a plant with hidden states."""
