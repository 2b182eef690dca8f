/// A destructor reads a member that died in the same collection.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;

class Buffer
{
    int unwritten;
}

class File
{
    Buffer buffer;

    this()
    {
        buffer = new Buffer;
    }

    ~this()
    {
        version (Fixed) if (GC.inFinalizer) return;
        printf("%d\n", buffer.unwritten);
    }
}

__gshared File current;

void main()
{
    foreach (i; 0 .. 8) current = new File;
    GC.collect();
}
