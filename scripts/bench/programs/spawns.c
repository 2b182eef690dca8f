/* Runs a command COUNT times, one after another: spawns COUNT COMMAND... */
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>

extern char **environ;

int main(int argc, char **argv) {
    for (int left = atoi(argv[1]), status; left > 0; left--)
        if (posix_spawnp(NULL, argv[2], NULL, NULL, argv + 2, environ) || wait(&status) < 0 || status) abort();
    return puts("done") < 0;
}
