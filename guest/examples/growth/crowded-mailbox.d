/// One thread sends faster than another receives, and the messages wait in a mailbox.
module app;

import core.thread : Thread, msecs;
import std.concurrency;

enum count = 100_000;

void produce()
{
    foreach (number; 0 .. count)
        ownerTid.send(number);
}

void main()
{
    version (Fixed) setMaxMailboxSize(thisTid, 1000, OnCrowding.block);
    spawn(&produce);
    foreach (received; 0 .. count)
    {
        receiveOnly!int;
        if (received % 100 == 0)
            Thread.sleep(5.msecs);
    }
}
