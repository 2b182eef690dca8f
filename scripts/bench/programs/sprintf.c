/* Formats integers and strings, and parses them again. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    static const char *const names[] = {"heap", "stack", "a longer name", ""};
    char line[128];
    unsigned digest = 0;
    for (unsigned i = 0, count = 10000u * atoi(argv[1]); i < count; i++) {
        sprintf(line, "%d: %-12s %08x %llu%c", i, names[i & 3], i * 2654435761u, 1ull * i * i, 'a' + i % 26);
        digest = digest * 31 + strlen(line) + strtol(line, NULL, 10) + line[i % 20];
    }
    printf("%08x\n", digest);
}
