// vqf_timer REPEATS < rows: as orientation_runner, but only the time, and for VQF's 9D update.
#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <vector>

#include "vqf.hpp"

int main(int argc, char **argv)
{
    std::vector<std::array<double, 10>> rows;
    float least_s = 1e9;

    for (std::array<double, 10> row; fread(row.data(), sizeof(row), 1, stdin) == 1;)
        rows.push_back(row);
    if (argc != 2 || rows.size() < 2) {
        fputs("usage: vqf_timer REPEATS < rows\n", stderr);
        return 2;
    }
    std::vector<std::array<double, 4>> results(rows.size());
    for (int repeat = atoi(argv[1]); repeat > 0; repeat--) {
        VQF filter((rows.back()[0] - rows.front()[0]) / (rows.size() - 1));
        clock_t start = clock();

        for (size_t i = 0; i < rows.size(); i++) {
            filter.update(&rows[i][4], &rows[i][1], &rows[i][7]);
            filter.getQuat9D(results[i].data());
        }
        least_s = std::min(least_s, float(clock() - start) / CLOCKS_PER_SEC);
    }
    return fwrite(&least_s, sizeof(least_s), 1, stdout) == 1 ? 0 : 1;
}
