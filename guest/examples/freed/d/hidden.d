/// A value is a pointer with a tag in its high bits, which no collector recognises.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;

enum size_t tag = 0xc000_0000;

__gshared size_t[8] values;

void main()
{
    foreach (ref value; values)
    {
        auto number = new int;
        version (Fixed) GC.addRoot(number);
        value = cast(size_t) number ^ tag;
    }
    GC.collect();
    printf("%d\n", *cast(int*)(values[2] ^ tag));
}
