/// Constants in the data of druntime and Phobos hit large arrays, though the program keeps none.
module app;

import core.memory : GC;
import std.stdio : writeln;

void analyse()
{
    auto samples = new ubyte[](20_000_000);
    version (Fixed) GC.free(GC.addrOf(samples.ptr));
}

void main()
{
    foreach (i; 0 .. 20) analyse();
    GC.collect();
    writeln(GC.stats.usedSize, " bytes in use");
}
