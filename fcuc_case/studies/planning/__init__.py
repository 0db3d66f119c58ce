"""The planner's questions: how safe a record was, how to set the relays, which battery pays."""
