// An executable solver to start from: iterated local search for the uncapacitated problem.
//   c++ -O2 -o my_solver my_solver.cpp
//   my_solver INSTANCE SOLUTION SEED SECONDS KICKS STRENGTH
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <fstream>
#include <limits>
#include <random>
#include <string>
#include <vector>

struct Instance {
    std::vector<double> fixed;
    std::vector<std::vector<double>> costs;  // customers x facilities
};

// The orlib format: the two counts; each facility's capacity and opening cost; then each
// customer's demand and its cost from every facility.
Instance read_instance(const char* path) {
    std::ifstream file(path);
    std::size_t facilities = 0, customers = 0;
    std::string unused;
    file >> facilities >> customers;
    Instance instance;
    instance.fixed.resize(facilities);
    instance.costs.assign(customers, std::vector<double>(facilities));
    for (double& cost : instance.fixed) file >> unused >> cost;
    for (auto& row : instance.costs) {
        file >> unused;
        for (double& cost : row) file >> cost;
    }
    return instance;
}

double cost_of(const Instance& instance, const std::vector<bool>& is_open) {
    std::vector<std::size_t> opened;
    double total = 0;
    for (std::size_t i = 0; i < is_open.size(); ++i) {
        if (!is_open[i]) continue;
        opened.push_back(i);
        total += instance.fixed[i];
    }
    for (const auto& row : instance.costs) {
        double nearest = std::numeric_limits<double>::infinity();
        for (std::size_t i : opened) nearest = std::min(nearest, row[i]);
        total += nearest;
    }
    return total;
}

// Facilities count from 0. flpbench checks the solution, and computes its cost itself.
void write_solution(const char* path, const std::vector<bool>& is_open) {
    std::ofstream file(path);
    const char* separator = "";
    file << "{\"open\": [";
    for (std::size_t i = 0; i < is_open.size(); ++i) {
        if (!is_open[i]) continue;
        file << separator << i;
        separator = ", ";
    }
    file << "]}\n";
}

int main(int argc, char** argv) {
    if (argc != 7) {
        std::fprintf(stderr, "usage: %s INSTANCE SOLUTION SEED SECONDS KICKS STRENGTH\n", argv[0]);
        return 2;
    }
    const auto start = std::chrono::steady_clock::now();
    const std::chrono::duration<double> limit(std::stod(argv[4]));
    const auto in_time = [&] { return std::chrono::steady_clock::now() - start < limit; };
    const Instance instance = read_instance(argv[1]);
    const int kicks = std::stoi(argv[5]), strength = std::stoi(argv[6]);
    std::mt19937 random(std::stoul(argv[3]));

    std::vector<bool> best(instance.fixed.size(), true);
    double best_cost = std::numeric_limits<double>::infinity();
    int descents = 0;
    do {
        std::vector<bool> is_open = best;
        for (int k = 0; k < strength; ++k) is_open[random() % is_open.size()].flip();
        double cost = cost_of(instance, is_open);
        for (bool improved = true; improved;) {
            improved = false;
            for (std::size_t i = 0; i < is_open.size() && in_time(); ++i) {
                is_open[i].flip();
                const double trial = cost_of(instance, is_open);
                if (trial < cost) {
                    cost = trial;
                    improved = true;
                } else {
                    is_open[i].flip();
                }
            }
        }
        if (cost < best_cost) {
            best = is_open;
            best_cost = cost;
            write_solution(argv[2], best);
            // Lines that start with "flpbench:" report an incumbent, a metric or a bound.
            std::printf("flpbench: incumbent %.17g\n", cost);
            std::fflush(stdout);
        }
    } while (++descents <= kicks && in_time());
    std::printf("flpbench: metric descents %d\n", descents);
}
