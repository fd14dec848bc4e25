"""The engine in a process of its own, where no other work can hold it up."""
