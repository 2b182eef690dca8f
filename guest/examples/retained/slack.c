/* Each packet is a little over a page, and so takes two. Half of the samples that pin one hit its unused tail. */
#include <gcemu.h>
#include <stdint.h>
#include <stdio.h>

enum { SAMPLES = 300000, ROUNDS = 6, PACKETS = 2000, PACKET_SIZE = 4100 };

#ifdef FIXED
static uint32_t *samples;
#else
static uint32_t samples[SAMPLES];
#endif
static char *packets[PACKETS];

static void record_noise(void) {
#ifdef FIXED
    samples = gc_malloc(SAMPLES * sizeof *samples, GC_NO_SCAN, NULL);
#endif
    for (uint32_t i = 0; i < SAMPLES; i++) samples[i] = i * 2654435761u;
}

static void receive_burst(void) {
    for (int i = 0; i < PACKETS; i++) packets[i] = gc_malloc(PACKET_SIZE, GC_NO_SCAN, NULL);
    for (int i = 0; i < PACKETS; i++) packets[i] = NULL;
}

int main(void) {
    record_noise();
    size_t before = gc_stats().usedSize;
    for (int round = 0; round < ROUNDS; round++) {
        receive_burst();
        gc_collect();
    }
    printf("%zu bytes in use\n", gc_stats().usedSize - before);
    return 0;
}
