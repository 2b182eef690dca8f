/// A large array does not start where its block does, so freeing its .ptr does nothing.
module app;

import core.memory : GC;

void main()
{
    foreach (i; 0 .. 8)
    {
        auto frame = new ubyte[](10_000);
        version (Fixed) GC.free(GC.addrOf(frame.ptr));
        else GC.free(frame.ptr);
    }
    GC.collect();
}
