/* Solves linear systems by elimination with pivoting. It prints the sum of their solutions. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 100 };
static double rows[N][N + 1], solution[N];

static void swap_in_pivot(int column) {
    int best = column;
    for (int i = column + 1; i < N; i++)
        if (fabs(rows[i][column]) > fabs(rows[best][column])) best = i;
    for (int j = column; j <= N; j++) {
        double held = rows[best][j];
        rows[best][j] = rows[column][j];
        rows[column][j] = held;
    }
}

static void solve(void) {
    for (int column = 0; column < N; column++) {
        swap_in_pivot(column);
        for (int i = column + 1; i < N; i++) {
            double factor = rows[i][column] / rows[column][column];
            for (int j = column; j <= N; j++) rows[i][j] -= factor * rows[column][j];
        }
    }
    for (int i = N - 1; i >= 0; i--) {
        double rest = rows[i][N];
        for (int j = i + 1; j < N; j++) rest -= rows[i][j] * solution[j];
        solution[i] = rest / rows[i][i];
    }
}

int main(int argc, char **argv) {
    double sum = 0;
    for (int systems = atoi(argv[1]); systems > 0; systems--) {
        for (int i = 0; i < N; i++)
            for (int j = 0; j <= N; j++) rows[i][j] = rand() % 2001 / 1000.0 - 1;
        solve();
        for (int i = 0; i < N; i++) sum += solution[i];
    }
    printf("%.4e\n", sum);
}
