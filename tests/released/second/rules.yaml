exchanges: {max_cycle: 3, max_chain: 2}
cooperation: consecutive
priorities: [short-exchanges]
