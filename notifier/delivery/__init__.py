"""The queue of messages: what may go now, and what becomes of each attempt."""
