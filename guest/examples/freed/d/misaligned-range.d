/// A registered range starts off a word boundary, so the collector reads across the pointers in it.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;
import core.stdc.stdlib : malloc;

struct Record
{
    char kind, flags;
    int*[8] payloads;
}

void main()
{
    auto record = cast(Record*) malloc(Record.sizeof);
    version (Fixed) GC.addRange(record, Record.sizeof);
    else GC.addRange(&record.flags, Record.sizeof - 1);
    foreach (ref payload; record.payloads) payload = new int;
    GC.collect();
    printf("%d\n", *record.payloads[2]);
}
