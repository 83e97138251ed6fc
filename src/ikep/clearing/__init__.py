"""Match runs behind one interface: two-way, bounded cycles and chains, and unbounded."""
