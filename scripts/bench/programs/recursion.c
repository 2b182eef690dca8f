/* Calls, and little else: Fibonacci's, Takeuchi's and Ackermann's functions, and the eight queens. */
#include <stdio.h>
#include <stdlib.h>

static int fibonacci(int n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }

static int takeuchi(int x, int y, int z) {
    return y < x ? takeuchi(takeuchi(x - 1, y, z), takeuchi(y - 1, z, x), takeuchi(z - 1, x, y)) : z;
}

static int ackermann(int m, int n) { return !m ? n + 1 : ackermann(m - 1, n ? ackermann(m, n - 1) : 1); }

static int queens(unsigned all, unsigned columns, unsigned left, unsigned right) {
    int ways = columns == all;
    for (unsigned open = all & ~(columns | left | right); open; open &= open - 1) {
        unsigned bit = open & -open;
        ways += queens(all, columns | bit, (left | bit) << 1, (right | bit) >> 1);
    }
    return ways;
}

int main(int argc, char **argv) {
    unsigned digest = 0;
    for (int round = atoi(argv[1]); round > 0; round--) {
        int odd = round & 1;
        digest = digest * 31 + fibonacci(28 + odd) + takeuchi(22 + odd, 16, 8) + ackermann(3, 7 + odd);
        digest += queens(0x3ff >> odd, 0, 0, 0);
    }
    printf("%08x\n", digest);
}
