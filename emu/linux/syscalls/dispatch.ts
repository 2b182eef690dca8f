import { Reg } from "../../cpu/registers.ts";
import { Errno, SyscallError } from "../errno.ts";
import type { Steps } from "../task.ts";
import type { Thread } from "../thread.ts";
import { unsupported } from "./missing.ts";
import { SYSCALLS } from "./table.ts";

const ARGUMENT_REGISTERS = [Reg.ebx, Reg.ecx, Reg.edx, Reg.esi, Reg.edi, Reg.ebp];
const BY_NUMBER = new Map(Object.entries(SYSCALLS).map(([name, row]) => [row.number, { name, row }]));

/** Carries out the `int 0x80` that the thread has just run. */
export function* systemCall(thread: Thread): Steps {
  const { machine, registers } = thread;
  const number = registers.eax;
  const args = ARGUMENT_REGISTERS.map((register) => registers.general[register]);
  const call = BY_NUMBER.get(number);
  thread.charge(machine.costs.systemCall);
  machine.tracer?.enter(thread, call?.name ?? `syscall_${number}`, args);
  let result: number;
  try {
    const outcome = call ? call.row.run(thread, ...args) : unsupported(thread, number);
    result = typeof outcome === "number" ? outcome : yield* outcome;
  } catch (error) {
    if (!(error instanceof SyscallError)) throw error;
    result = -error.errno;
    if (error.errno >= Errno.ERESTARTSYS) thread.interruptedCall = { number, errno: error.errno };
  }
  registers.eax = result;
  machine.tracer?.leave(thread, result);
}
