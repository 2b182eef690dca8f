/// One pointer in a struct makes D's collector scan all of its fields, the hashes too.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;

struct Entry
{
    version (Fixed) size_t nameIndex;
    else string name;
    uint hash;
}

Entry[] index;
ubyte[][500] pages;

void buildIndex()
{
    index = new Entry[100_000];
    foreach (uint key; 0 .. 100_000) index[key].hash = key * 2654435761u;
}

void main()
{
    buildIndex();
    foreach (ref page; pages) page = new ubyte[50_000];
    pages[] = null;
    GC.collect();
    printf("%zu bytes in use\n", GC.stats.usedSize);
}
