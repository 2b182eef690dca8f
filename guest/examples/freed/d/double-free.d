/// Two owners each free the same block.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;

void consume(int* value)
{
    printf("%d\n", *value);
    version (Fixed) {}
    else GC.free(value);
}

void main()
{
    auto value = new int;
    consume(value);
    GC.collect();
    GC.free(value);
}
