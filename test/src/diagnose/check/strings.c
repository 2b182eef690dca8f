/* Gives libc's string routines strings that end at every place in a cache line, between freed blocks. */
#define _GNU_SOURCE
#include <gcemu.h>
#include <stdio.h>
#include <string.h>
#include <wchar.h>

static char other[1024];
static volatile size_t sink;

static void use(char *text, size_t length) {
    sink += strlen(text) + strnlen(text, 1000) + strspn(text, "ab") + strcspn(text, "xy");
    sink += !strchr(text, 'x') + !strrchr(text, 'x') + !strchrnul(text, 'x') + !strstr(text, "aax");
    sink += !memchr(text, 0, 1000) + !memchr(text, 'x', length) + !memrchr(text, 'x', length);
    sink += !strpbrk(text, "xy") + !memmem(text, length, "ax", 2);
    strcpy(other, text);
    sink += strcmp(text, other) + strncmp(other, text, 1000) + strcasecmp(text, other) + memcmp(text, other, length);
    stpcpy(other + 1, text);
    strncpy(other + 2, text, 600);
    other[3] = 0;
    strncat(strcat(other, text), text, 600);
    strcat(text, "");
    memmove(text, memcpy(other, text, length), length);
    snprintf(other, sizeof other, "%s", text);
}

static void use_wide(wchar_t *text, size_t length) {
    wmemset(text, 'a', length)[length] = 0;
    sink += wcslen(text) + !wcschr(text, 'x') + !wcsrchr(text, 'x') + wcscmp(text, wcscpy((wchar_t *)other, text));
}

int main(void) {
    for (size_t size = 16; size <= 256; size += 16) {
        for (int place = 0; place < 4; place++) {
            /* Under size classes in steps of 16, these start at each multiple of 16 in a line. */
            char *blocks[13];
            for (int i = 0; i < 13; i++) blocks[i] = memset(gc_malloc(size, GC_NO_SCAN, NULL), 'a', size);
            for (int i = 0; i < 13; i++) {
                if (i != 6) gc_free(blocks[i]);
            }
            for (size_t start = 0; start < 16; start += 5) {
                blocks[6][size - 1] = 0;
                use(blocks[6] + start, size - 1 - start);
            }
            use_wide((wchar_t *)blocks[6], size / sizeof(wchar_t) - 1);
        }
    }
    puts("done");
}
