"""Close the loop of a model and any linear controller: poles, scatter, margins and the certificate."""
