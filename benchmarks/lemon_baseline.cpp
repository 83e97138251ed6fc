// The baseline for coalition values: LEMON's MaxMatching, from scratch for each coalition, on a
// graph of just that coalition's pairs that have an exchange within it.
//
// Input:  "countries vertices edges", each vertex's country, then the edges; for any number of games.
// Output: a line for each game, with the CPU seconds and then the 2^countries values.

#include <lemon/matching.h>
#include <lemon/smart_graph.h>

#include <ctime>
#include <iostream>
#include <utility>
#include <vector>

using Edges = std::vector<std::pair<int, int>>;

int transplants(int coalition, const std::vector<int>& country, const Edges& edges) {
  lemon::SmartGraph graph;
  graph.reserveNode(country.size());
  graph.reserveEdge(edges.size());
  std::vector<lemon::SmartGraph::Node> nodes(country.size(), lemon::INVALID);
  auto node = [&](int v) { return nodes[v] != lemon::INVALID ? nodes[v] : nodes[v] = graph.addNode(); };
  for (auto [u, v] : edges)
    if (coalition >> country[u] & coalition >> country[v] & 1) graph.addEdge(node(u), node(v));
  lemon::MaxMatching<lemon::SmartGraph> matching(graph);
  matching.run();
  return 2 * matching.matchingSize();
}

int main() {
  for (int countries, vertices, n_edges; std::cin >> countries >> vertices >> n_edges;) {
    std::vector<int> country(vertices), values(1 << countries);
    Edges edges(n_edges);
    for (int& p : country) std::cin >> p;
    for (auto& [u, v] : edges) std::cin >> u >> v;

    const std::clock_t start = std::clock();
    for (int s = 0; s < 1 << countries; ++s) values[s] = transplants(s, country, edges);
    std::cout << double(std::clock() - start) / CLOCKS_PER_SEC;
    for (int value : values) std::cout << ' ' << value;
    std::cout << '\n';
  }
}
