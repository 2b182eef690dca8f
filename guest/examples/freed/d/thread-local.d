/// The only references are thread-specific values of pthreads, which druntime does not scan.
module app;

import core.memory : GC;
import core.stdc.stdio : printf;
import core.sys.posix.pthread;

void main()
{
    pthread_key_t[8] keys;
    foreach (ref key; keys)
    {
        auto value = new int;
        version (Fixed) GC.addRoot(value);
        pthread_key_create(&key, null);
        pthread_setspecific(key, value);
    }
    GC.collect();
    printf("%d\n", *cast(int*) pthread_getspecific(keys[2]));
}
