/// The program keeps only an object's descriptor, which the object's destructor closes.
module app;

import core.memory : GC;
import core.sys.posix.fcntl : O_WRONLY, open;
import core.sys.posix.unistd : close, write;

class Log
{
    int descriptor;

    ~this()
    {
        close(descriptor);
    }
}

pragma(inline, false) int openLog()
{
    auto log = new Log;
    version (Fixed) GC.addRoot(cast(void*) log);
    return log.descriptor = open("/dev/null", O_WRONLY);
}

int main()
{
    int[8] logs;
    foreach (ref log; logs) log = openLog();
    GC.collect();
    foreach (log; logs) if (write(log, "x".ptr, 1) != 1) return 1;
    return 0;
}
