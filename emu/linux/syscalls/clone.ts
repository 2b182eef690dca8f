// Starting threads and processes.
import { Access, type Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import { forkProcess } from "../kernel/fork.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Steps } from "../scheduling/task.ts";
import { LAST_SIGNAL, Signal, signalName } from "../signals/signal.ts";
import { flags, int, pointer } from "./arguments.ts";
import type { Argument, Syscalls } from "./syscall.ts";
import { readTlsDescriptor, setTlsDescriptor } from "./threads.ts";

enum CloneFlag {
  CLONE_VM = 0x100,
  CLONE_FS = 0x200,
  CLONE_FILES = 0x400,
  CLONE_SIGHAND = 0x800,
  CLONE_PIDFD = 0x1000,
  CLONE_VFORK = 0x4000,
  CLONE_PARENT = 0x8000,
  CLONE_THREAD = 0x10000,
  CLONE_SYSVSEM = 0x40000,
  CLONE_SETTLS = 0x80000,
  CLONE_PARENT_SETTID = 0x100000,
  CLONE_CHILD_CLEARTID = 0x200000,
  CLONE_DETACHED = 0x400000,
  CLONE_CHILD_SETTID = 0x1000000,
}

/** The low byte of the flags is the signal that the parent gets when the child ends. */
const EXIT_SIGNAL = 0xff;
/** CLONE_NEWNS, and CLONE_NEWCGROUP to CLONE_NEWNET. They need privileges. */
const NEW_NAMESPACES = 0x7e020000;
const MAX_THREADS = 32_768;

function startThread(parent: Thread): Thread {
  const child = parent.process.addThread();
  child.copyFrom(parent);
  child.stackStart = child.registers.esp;
  return child;
}

function* startProcess(parent: Thread, options: number): Steps<Thread> {
  const shares = {
    memory: (options & CloneFlag.CLONE_VM) !== 0,
    descriptors: (options & CloneFlag.CLONE_FILES) !== 0,
    parent: (options & CloneFlag.CLONE_PARENT) !== 0,
  };
  const { prepareFork } = parent.process;
  if (!shares.memory && prepareFork) yield* prepareFork(parent);
  const child = forkProcess(parent, shares);
  child.process.relatives.exitSignal = options & EXIT_SIGNAL;
  return child;
}

/** Linux ignores a bad pointer here. */
function storeId({ process: { user } }: Thread, address: Address, id: number): void {
  if (user.allows(address, 4, Access.Write)) user.setWord(address, id);
}

function* clone(
  parent: Thread,
  options: number,
  stack = 0,
  parentTid = 0,
  tls = 0,
  childTid = 0,
): Steps<number> {
  const { process } = parent;
  const isThread = options & CloneFlag.CLONE_THREAD;
  if (options & NEW_NAMESPACES) fail(Errno.EPERM);
  if (options & CloneFlag.CLONE_PIDFD || (options & EXIT_SIGNAL) > LAST_SIGNAL) fail(Errno.EINVAL);
  if (options & CloneFlag.CLONE_SIGHAND ? !(options & CloneFlag.CLONE_VM) : isThread) fail(Errno.EINVAL);
  if (process.kernel.threads.size >= MAX_THREADS) fail(Errno.EAGAIN);
  const descriptor = options & CloneFlag.CLONE_SETTLS ? readTlsDescriptor(parent, tls) : undefined;

  const child = isThread ? startThread(parent) : yield* startProcess(parent, options);
  child.registers.eax = 0;
  if (stack) child.registers.esp = child.stackStart = stack;
  if (descriptor) setTlsDescriptor(child, descriptor);
  if (options & CloneFlag.CLONE_CHILD_CLEARTID) child.clearTidAddress = childTid;
  if (options & CloneFlag.CLONE_PARENT_SETTID) storeId(parent, parentTid, child.id);
  if (options & CloneFlag.CLONE_CHILD_SETTID) storeId(child, childTid, child.id);
  const { id } = child;
  if (isThread) {
    process.emit("threadStart", child, parent);
  } else if (options & CloneFlag.CLONE_VFORK) {
    yield* parent.wait({
      reason: `process ${id} to exec or end`,
      queue: child.process.relatives.vforkWaiters,
    });
  }
  return id;
}

const cloneFlags: Argument = (value) =>
  [
    value & ~EXIT_SIGNAL && flags(CloneFlag)(value & ~EXIT_SIGNAL),
    value & EXIT_SIGNAL && signalName(value & EXIT_SIGNAL),
  ]
    .filter(Boolean)
    .join("|") || "0";

export const CLONE_SYSCALLS: Syscalls = {
  fork: { number: 2, args: [], run: (thread) => clone(thread, Signal.SIGCHLD) },
  vfork: {
    number: 190,
    args: [],
    run: (thread) => clone(thread, CloneFlag.CLONE_VM | CloneFlag.CLONE_VFORK | Signal.SIGCHLD),
  },
  clone: {
    number: 120,
    args: [cloneFlags, pointer, pointer, pointer, pointer],
    run: clone,
    partial: "a new process gets copies under CLONE_FS and CLONE_SIGHAND; no CLONE_PIDFD",
  },
  clone3: {
    number: 435,
    args: [pointer, int],
    run: () => fail(Errno.ENOSYS),
    partial: "ENOSYS, so that libc uses clone",
  },
};
