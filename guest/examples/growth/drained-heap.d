/// A priority queue has been emptied, but its store still has every job.
module app;

import core.memory : GC;
import std.container.binaryheap;

class Job
{
    int due;
    ubyte[] payload;

    this(int due)
    {
        this.due = due;
        payload = new ubyte[20_000];
    }
}

alias Queue = BinaryHeap!(Job[], (a, b) => a.due > b.due);
Queue queue;

void runBatch()
{
    queue = Queue(new Job[1000], 0);
    foreach (due; 0 .. queue.capacity)
        queue.insert(new Job(due));
    while (!queue.empty)
        queue.removeFront();
}

void main()
{
    runBatch();
    version (Fixed) queue = Queue(new Job[1000], 0);
    GC.collect();
}
