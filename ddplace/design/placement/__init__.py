"""Place poles and eigenvectors with a static gain."""
