/* Does nothing: what it costs to start and to stop. */
#include "bench.h"

int main(int argc, char **argv) {
    PARSE_ARGUMENTS(argc, argv);
}
