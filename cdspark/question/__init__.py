"""The descriptions of one question, each derived from the one before.

| Description | Says | Made by |
|---|---|---|
| `Options` | What the user asked | `options` |
| `Roles` | Which of the user's columns fills each of the plan's | `Roles(options, …)` |
| `Shape` | Which of the plan's columns the table has | `deriving.shape_of` |
| `Names` | What sentences and plots call them | `deriving.names_of` |
| `Method` | What the formulas need to know | `deriving.method_of` |
"""
