/// A reference is kept in an integer field. It takes a precise collector: --gc-opts conservative=0.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;

class Item
{
    int count;
}

class Event
{
    Event next;
    version (Fixed) void* userData;
    else size_t userData;
}

void main()
{
    Event[8] events;
    foreach (ref event; events)
    {
        event = new Event;
        event.userData = cast(typeof(event.userData)) cast(void*) new Item;
    }
    GC.collect();
    printf("%d\n", (cast(Item) cast(void*) events[2].userData).count);
}
