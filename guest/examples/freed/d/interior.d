/// Only slices from the middle of NO_INTERIOR blocks are left.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;

version (Fixed) enum attributes = GC.BlkAttr.NO_SCAN;
else enum attributes = GC.BlkAttr.NO_SCAN | GC.BlkAttr.NO_INTERIOR;

__gshared ubyte[][8] bodies;

void main()
{
    foreach (ref slice; bodies) slice = (cast(ubyte*) GC.calloc(16_384, attributes))[100 .. 200];
    GC.collect();
    printf("%d\n", bodies[2][0]);
}
