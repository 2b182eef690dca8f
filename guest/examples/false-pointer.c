/* The tables of a fast CRC lie in static data, where they pin every frame that is decoded. */
#include <gcemu.h>
#include <stdint.h>
#include <stdio.h>

enum { SLICES = 8, FRAMES = 50, FRAME_SIZE = 8 << 20 };

#ifdef FIXED
static uint32_t (*crc_table)[256];
#else
static uint32_t crc_table[SLICES][256];
#endif

static void make_crc_table(void) {
#ifdef FIXED
    crc_table = gc_malloc(SLICES * sizeof *crc_table, GC_NO_SCAN, NULL);
#endif
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int slice = 0; slice < SLICES; slice++) {
            for (int bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ crc >> 1 : crc >> 1;
            crc_table[slice][byte] = crc;
        }
    }
}

static void decode_frame(int number) {
    uint32_t *frame = gc_malloc(FRAME_SIZE, GC_NO_SCAN, NULL);
    frame[0] = crc_table[0][number];
}

int main(void) {
    make_crc_table();
    for (int number = 0; number < FRAMES; number++) {
        decode_frame(number);
        if (number % 5 == 4) gc_collect();
    }
    printf("%d frames done, %zu bytes in use\n", FRAMES, gc_stats().usedSize);
    return 0;
}
