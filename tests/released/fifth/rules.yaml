exchanges: {max_cycle: 3, max_chain: 2, chain_end: bridge}
recourse: internal
priorities: [score]
