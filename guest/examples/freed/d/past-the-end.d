/// Stacks that grow downwards are known only by their tops, which start just past their blocks.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;

version (Fixed) enum spare = 1;
else enum spare = 0;

__gshared int*[4] tops;

void main()
{
    // They differ in size, or each top would keep the next block.
    foreach (i, ref top; tops) top = cast(int*) GC.malloc((64 << i) + spare, GC.BlkAttr.NO_SCAN) + (16 << i);
    GC.collect();
    *--tops[1] = 0;
    printf("%d\n", *tops[1]);
}
