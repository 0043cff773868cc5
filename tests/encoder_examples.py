"""A few texts, and new ones that say the same in other words, for the real encoders."""

TEXTS = [
    *("I want a refund", "give my money back", "refund this order"),
    *("where is my parcel", "the package has not come", "track my delivery"),
]
LABELS = ["refund"] * 3 + ["shipping"] * 3
NEW = ["reimburse me", "courier delayed"]
