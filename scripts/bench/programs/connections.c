/* An epoll server, and a thread for each of its clients: connections COUNT. All are connected at once. */
#include <arpa/inet.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/resource.h>
#include <unistd.h>

enum { ROUNDS = 10, BATCH = 64, STACK = 64 << 10 };

static struct sockaddr_in address = {AF_INET};
static pthread_barrier_t all_connected;

static void *client(void *unused) {
    int own = socket(AF_INET, SOCK_STREAM, 0);
    if (connect(own, (void *)&address, sizeof address)) abort();
    pthread_barrier_wait(&all_connected);
    for (int round = 0, echo; round < ROUNDS; round++)
        if (write(own, &round, 4) != 4 || read(own, &echo, 4) != 4 || echo != round) abort();
    close(own);
    return NULL;
}

static void watch(int epoll, int file) {
    if (epoll_ctl(epoll, EPOLL_CTL_ADD, file, &(struct epoll_event){EPOLLIN, {.fd = file}})) abort();
}

int main(int argc, char **argv) {
    int count = atoi(argv[1]), listener = socket(AF_INET, SOCK_STREAM, 0), epoll = epoll_create1(0);
    if (setrlimit(RLIMIT_NOFILE, &(struct rlimit){2 * count + 16, 2 * count + 16})) abort();
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    if (bind(listener, (void *)&address, sizeof address) || listen(listener, SOMAXCONN)) abort();
    getsockname(listener, (void *)&address, &(socklen_t){sizeof address});
    watch(epoll, listener);

    pthread_attr_t small;
    pthread_attr_init(&small);
    pthread_attr_setstacksize(&small, STACK);
    pthread_barrier_init(&all_connected, NULL, count);
    for (int i = 0; i < count; i++)
        if (pthread_create(&(pthread_t){0}, &small, client, NULL)) abort();

    for (int open = count; open > 0;) {
        struct epoll_event events[BATCH];
        for (int i = epoll_wait(epoll, events, BATCH, -1) - 1, word; i >= 0; i--) {
            int file = events[i].data.fd;
            if (file == listener) {
                watch(epoll, accept(listener, NULL, NULL));
            } else if (read(file, &word, 4) == 4) {
                if (write(file, &word, 4) != 4) abort();
            } else {
                close(file);
                open--;
            }
        }
    }
    return puts("done") < 0;
}
