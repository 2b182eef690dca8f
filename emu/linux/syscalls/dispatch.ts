import { Reg } from "../../cpu/registers.ts";
import { Errno, SyscallError } from "../abi/errno.ts";
import type { Thread } from "../kernel/thread.ts";
import type { Steps } from "../scheduling/task.ts";
import { unsupported } from "./missing.ts";
import { SYSCALLS } from "./table.ts";

const ARGUMENT_REGISTERS = [Reg.ebx, Reg.ecx, Reg.edx, Reg.esi, Reg.edi, Reg.ebp];
const BY_NUMBER = new Map(Object.entries(SYSCALLS).map(([name, row]) => [row.number, { name, row }]));

/** Carries out the `int 0x80` that the thread has just run. */
export function* systemCall(thread: Thread): Steps {
  const { registers } = thread;
  const { kernel } = thread.process;
  const number = registers.eax;
  const args = ARGUMENT_REGISTERS.map((register) => registers.general[register]);
  const call = BY_NUMBER.get(number);
  thread.charge(kernel.costs.systemCall);
  kernel.tracer?.enter(thread, call?.name ?? `syscall_${number}`, args);
  let result: number;
  try {
    const returned = call ? call.row.run(thread, ...args) : unsupported(thread, number);
    result = typeof returned === "number" ? returned : yield* returned;
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
    result = -error.errno;
    if (error.errno >= Errno.ERESTARTSYS) thread.interruptedCall = { number, errno: error.errno };
  }
  registers.eax = result;
  kernel.tracer?.leave(thread, result);
}
