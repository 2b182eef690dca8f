/// A worker is started behind druntime's back, and takes over some jobs.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;
import core.sys.posix.pthread;
import core.thread : thread_attachThis, thread_detachThis;

__gshared int*[8] jobs;
__gshared pthread_barrier_t barrier;

extern (C) void* work(void*)
{
    version (Fixed) thread_attachThis();
    int*[8] mine = jobs;
    jobs[] = null;
    pthread_barrier_wait(&barrier); // The main thread collects between these two.
    pthread_barrier_wait(&barrier);
    foreach (job; mine) printf("%d\n", *job);
    version (Fixed) thread_detachThis();
    return null;
}

void main()
{
    foreach (ref job; jobs) job = new int;
    pthread_t worker;
    pthread_barrier_init(&barrier, null, 2);
    pthread_create(&worker, null, &work, null);
    pthread_barrier_wait(&barrier);
    GC.collect();
    pthread_barrier_wait(&barrier);
    pthread_join(worker, null);
}
