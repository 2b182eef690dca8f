/* Planets round a sun, by the leapfrog method. It prints the energy, which should hardly change. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { BODIES = 6 };
static struct body { double position[3], velocity[3], mass; } bodies[BODIES];

static double separation(const struct body *a, const struct body *b, double offset[3]) {
    for (int k = 0; k < 3; k++) offset[k] = a->position[k] - b->position[k];
    return sqrt(offset[0] * offset[0] + offset[1] * offset[1] + offset[2] * offset[2]);
}

static void advance(double step) {
    for (struct body *a = bodies; a < bodies + BODIES; a++) {
        for (struct body *b = a + 1; b < bodies + BODIES; b++) {
            double offset[3], distance = separation(a, b, offset), pull = step / (distance * distance * distance);
            for (int k = 0; k < 3; k++) {
                a->velocity[k] -= offset[k] * b->mass * pull;
                b->velocity[k] += offset[k] * a->mass * pull;
            }
        }
        for (int k = 0; k < 3; k++) a->position[k] += step * a->velocity[k];
    }
}

static double energy(void) {
    double sum = 0, offset[3];
    for (struct body *a = bodies; a < bodies + BODIES; a++) {
        for (int k = 0; k < 3; k++) sum += a->mass * a->velocity[k] * a->velocity[k] / 2;
        for (struct body *b = a + 1; b < bodies + BODIES; b++) sum -= a->mass * b->mass / separation(a, b, offset);
    }
    return sum;
}

int main(int argc, char **argv) {
    bodies[0].mass = 1;
    for (int i = 1; i < BODIES; i++) bodies[i] = (struct body){{i * i, 0, 0.01 * i}, {0, 1.0 / i, 0}, 1e-4 * i};
    for (int steps = 10000 * atoi(argv[1]); steps > 0; steps--) advance(0.001);
    /* Few digits, since the x87 and SSE2 round differently. */
    printf("%.6e\n", energy());
}
