/* The spectrum of a damped chord, in single precision, with libm's functions. It prints the mean level. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { N = 4096 };
struct complex { float re, im; };
static struct complex signal[N], spectrum[N], turns[N / 2];

static void transform(const struct complex *in, struct complex *out, int count) {
    if (count == 1) {
        *out = *in;
        return;
    }
    int half = count / 2, stride = N / count;
    transform(in, out, half);
    transform(in + stride, out + half, half);
    for (int k = 0; k < half; k++) {
        struct complex even = out[k], odd = out[half + k], w = turns[k * stride];
        float re = w.re * odd.re - w.im * odd.im, im = w.re * odd.im + w.im * odd.re;
        out[k] = (struct complex){even.re + re, even.im + im};
        out[half + k] = (struct complex){even.re - re, even.im - im};
    }
}

int main(int argc, char **argv) {
    int frames = atoi(argv[1]);
    double level = 0;
    for (int k = 0; k < N / 2; k++) turns[k] = (struct complex){cos(2 * M_PI * k / N), -sin(2 * M_PI * k / N)};
    for (int frame = 0; frame < frames; frame++) {
        for (int t = 0; t < N; t++) signal[t].re = exp(-t / 1000.0) * (sin(0.05 * t + frame) + sin(0.063 * t));
        transform(signal, spectrum, N);
        for (int k = 0; k < N / 2; k++) level += log(1 + hypotf(spectrum[k].re, spectrum[k].im));
    }
    printf("%.3e\n", level / frames);
}
