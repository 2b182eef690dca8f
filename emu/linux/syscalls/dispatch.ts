import { Reg } from "../../cpu/registers.ts";
import { Errno, fail, SyscallError } from "../abi/errno.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Steps } from "../scheduling/task.ts";
import { nameOfSystemCall } from "./names.ts";
import type { Invocation } from "./syscall.ts";
import { SYSCALLS } from "./table.ts";

const ARGUMENT_REGISTERS = [Reg.ebx, Reg.ecx, Reg.edx, Reg.esi, Reg.edi, Reg.ebp];
const BY_NUMBER = new Map<number, Invocation>(
  Object.entries(SYSCALLS).map(([name, row]) => [row.number, { name, row }]),
);

function unsupported({ process }: Thread, name: string): never {
  process.kernel.warn(`system call ${name.replace(/^syscall_/, "")} is not supported, and fails with ENOSYS`);
  return fail(Errno.ENOSYS);
}

/** Carries out the `int 0x80` that the thread has just run. */
export function* systemCall(thread: Thread): Steps {
  const { registers } = thread;
  const { kernel, id: processId } = thread.process;
  const number = registers.eax;
  const given = ARGUMENT_REGISTERS.map((register) => registers.general[register]);
  const listed = BY_NUMBER.get(number);
  const call = listed?.row.unpack?.(thread, ...given) ?? listed;
  const { name = nameOfSystemCall(number), args = given } = call ?? {};
  thread.charge(kernel.costs.systemCall);
  thread.currentCall = { name, processId, threadId: thread.id, time: thread.clock };
  kernel.tracer?.enter(thread, name, args);
  let result: number;
  try {
    const returned = call ? call.row.run(thread, ...args) : unsupported(thread, name);
    result = typeof returned === "number" ? returned : yield* returned;
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
    result = -error.errno;
    if (error.errno >= Errno.ERESTARTSYS) thread.interruptedCall = { number, errno: error.errno };
  }
  registers.eax = result;
  kernel.tracer?.leave(thread, result);
}
