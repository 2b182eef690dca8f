/// A work list is emptied for reuse, and its block still has the old elements.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;

class Job
{
    ubyte[] input;
}

Job[] queue;

void submit()
{
    queue ~= new Job;
    queue[$ - 1].input = new ubyte[100_000];
}

void clear()
{
    version (Fixed) queue[] = null;
    queue.length = 0;
    queue.assumeSafeAppend();
}

void main()
{
    queue.reserve(100);
    foreach (i; 0 .. 100) submit();
    clear();
    GC.collect();
    printf("%zu bytes in use\n", GC.stats.usedSize);
}
