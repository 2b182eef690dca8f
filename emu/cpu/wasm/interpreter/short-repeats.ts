// Compilers copy and clear small objects with `rep movs` and `rep stos`. Translated code tries these
// functions first, since decoding the instruction would take longer than running it.
import { Access, Fast, PAGE_SHIFT } from "../../../memory/pages.ts";
import { Reg } from "../../registers.ts";
import type { Code } from "../assembler/code.ts";
import type { Callee } from "../assembler/encoding.ts";
import { load, type Value } from "../assembler/value.ts";
import { Flag } from "../flags.ts";
import { declare, Host } from "../interfaces.ts";
import { addressOfSlot, State } from "../state.ts";

/** A `rep` this short has no preemption point, and touches two pages at most. */
const MAX_ITERATIONS = 64;

interface ShortRepeat {
  /** () → the iterations that it did: all of them, or none. The registers are in memory. */
  callee: Callee;
  write(code: Code): void;
}

function shortRepeat(name: string, size: number, copies: boolean): ShortRepeat {
  const write = (code: Code): void => {
    const register = (reg: Reg): Value => code.let(load(4, addressOfSlot(reg)));
    const [count, source, target] = [Reg.ecx, copies ? Reg.esi : Reg.eax, Reg.edi].map(register);
    const bytes = code.let(count.mul(size));
    const refuses = (start: Value, bit: Fast): Value =>
      load(1, start.shr(PAGE_SHIFT))
        .and(load(1, start.add(bytes).sub(1).shr(PAGE_SHIFT)))
        .and(bit)
        .isZero();
    const unusual = count
      .sub(1)
      .above(MAX_ITERATIONS - 1)
      .or(load(4, State.Eflags).and(Flag.DF));
    code.rarely(unusual.or(copies ? refuses(source, Fast.Read) : 0), () => code.return(0));
    // Under `check`, a new block nearly always lies on a guarded page.
    code.rarely(refuses(target, Fast.Write), () =>
      code.if(code.call(Host.passesGuard, target, bytes, Access.Write).isZero(), () => code.return(0)),
    );

    const done = code.local();
    code.loop((again) => {
      code.store(size, target.add(done), copies ? load(size, source.add(done)) : source);
      code.set(done, done.add(size));
      code.gotoIf(done.ne(bytes), again);
    });
    code.store(4, addressOfSlot(Reg.ecx), 0);
    code.store(4, addressOfSlot(Reg.edi), target.add(bytes));
    if (copies) code.store(4, addressOfSlot(Reg.esi), source.add(bytes));
    code.return(count);
  };
  return { callee: declare("cpu", name, 0, 1), write };
}

/** By the instruction's two bytes, as a little-endian number. */
export const SHORT_REPEATS = new Map([
  [0xa4f3, shortRepeat("repMovsb", 1, true)],
  [0xa5f3, shortRepeat("repMovsd", 4, true)],
  [0xaaf3, shortRepeat("repStosb", 1, false)],
  [0xabf3, shortRepeat("repStosd", 4, false)],
]);
