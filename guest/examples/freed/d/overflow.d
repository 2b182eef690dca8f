/// A C string has no room for its terminator. The block's slack hides the damage.
module app;

import core.memory : GC;
import core.stdc.stdio : puts;

version (Fixed) enum terminator = 1;
else enum terminator = 0;

char* toC(string text)
{
    auto copy = cast(char*) GC.malloc(text.length + terminator, GC.BlkAttr.NO_SCAN);
    copy[0 .. text.length] = text;
    copy[text.length] = 0;
    return copy;
}

void main()
{
    auto name = toC("thirteen long");
    GC.collect();
    puts(name);
}
