/* SHA-256's compression function (FIPS 180-4), over a chain of blocks. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static uint32_t constants[64], hash[8];

static uint32_t rotate(uint32_t x, int n) { return x >> n | x << (32 - n); }

/* The constants are the fractions of the roots of the first primes. */
static void prepare(void) {
    for (int candidate = 2, found = 0; found < 64; candidate++) {
        int divisor = 2;
        while (candidate % divisor) divisor++;
        if (divisor < candidate) continue;
        if (found < 8) hash[found] = (uint64_t)ldexp(sqrt(candidate), 32);
        constants[found++] = (uint64_t)ldexp(cbrt(candidate), 32);
    }
}

static void compress(const unsigned char *block) {
    uint32_t w[64];
    for (int i = 0; i < 16; i++, block += 4) w[i] = (uint32_t)block[0] << 24 | block[1] << 16 | block[2] << 8 | block[3];
    for (int i = 16; i < 64; i++)
        w[i] = w[i - 16] + (rotate(w[i - 15], 7) ^ rotate(w[i - 15], 18) ^ w[i - 15] >> 3) + w[i - 7] +
               (rotate(w[i - 2], 17) ^ rotate(w[i - 2], 19) ^ w[i - 2] >> 10);
    uint32_t a = hash[0], b = hash[1], c = hash[2], d = hash[3], e = hash[4], f = hash[5], g = hash[6], h = hash[7];
    for (int i = 0; i < 64; i++) {
        uint32_t first = h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g)) + constants[i] + w[i];
        uint32_t second = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
        h = g, g = f, f = e, e = d + first, d = c, c = b, b = a, a = first + second;
    }
    hash[0] += a, hash[1] += b, hash[2] += c, hash[3] += d, hash[4] += e, hash[5] += f, hash[6] += g, hash[7] += h;
}

int main(int argc, char **argv) {
    static unsigned char data[1 << 20];
    prepare();
    for (int round = atoi(argv[1]); round > 0; round--) {
        memcpy(data, hash, sizeof hash);
        for (size_t at = 0; at < sizeof data; at += 64) compress(data + at);
    }
    for (int i = 0; i < 8; i++) printf("%08x", hash[i]);
    printf("\n");
}
