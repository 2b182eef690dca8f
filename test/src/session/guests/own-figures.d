// Allocates on two threads, and prints what druntime itself has counted.
module own_figures;

import core.memory : GC;
import core.stdc.stdio : printf;
import core.thread : Thread;

extern (C) __gshared string[] rt_options = ["gcopt=cleanup:none"];

void churn()
{
    int[][] kept = new int[][](2000);
    foreach (i; 0 .. 60_000) kept[i % kept.length] = new int[i % 100 == 0 ? 2000 : 30];
}

void main()
{
    auto other = new Thread(&churn).start();
    churn();
    other.join();
    // The first may only finish a forked mark.
    GC.collect();
    GC.collect();
    const heap = GC.stats;
    const times = GC.profileStats;
    // A call that forks counts only as a pause.
    const longest = times.maxPauseTime > times.maxCollectionTime ? times.maxPauseTime : times.maxCollectionTime;
    printf(`{"collections":%u,"heap":%u,"free":%u,"stoppedNs":%lld,"pauseNs":%lld}`, times.numCollections,
        heap.usedSize + heap.freeSize, heap.freeSize, times.totalPauseTime.total!"nsecs",
        longest.total!"nsecs");
}
