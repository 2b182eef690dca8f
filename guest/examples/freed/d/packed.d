/// align(1) puts a pointer off a word boundary.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;

version (Fixed) enum alignment = size_t.alignof;
else enum alignment = 1;

struct Message
{
    char kind;
    align(alignment) int* payload;
}

void main()
{
    auto messages = new Message[8];
    foreach (ref message; messages) message.payload = new int;
    GC.collect();
    printf("%d\n", *messages[2].payload);
}
