"""The combined uncertainty: what repeats can't show, beside the repeatability."""
