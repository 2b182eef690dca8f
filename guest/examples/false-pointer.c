/* A CRC table in static data pins every frame that is decoded, until the address space is full. */
#include <gcemu.h>
#include <stdint.h>
#include <stdio.h>

enum { FRAMES = 100, FRAME_SIZE = 40 << 20 };

#ifdef FIXED
static uint32_t *crc_table;
#else
static uint32_t crc_table[256];
#endif

static void make_crc_table(void) {
#ifdef FIXED
    crc_table = gc_malloc(256 * sizeof *crc_table, GC_NO_SCAN, NULL);
#endif
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ crc >> 1 : crc >> 1;
        crc_table[byte] = crc;
    }
}

static int decode_frame(int number) {
    uint32_t *frame = gc_malloc(FRAME_SIZE, GC_NO_SCAN, NULL);
    if (!frame) return 0;
    frame[0] = crc_table[number % 256];
    frame = NULL;
    return 1;
}

int main(void) {
    make_crc_table();
    int decoded = 0;
    while (decoded < FRAMES && decode_frame(decoded)) {
        decoded++;
        gc_collect();
    }
    if (decoded < FRAMES) printf("out of memory after %d frames\n", decoded);
    printf("%zu bytes in use\n", gc_stats().usedSize);
    return decoded < FRAMES;
}
