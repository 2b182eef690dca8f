import { Access, PAGE_SHIFT, PAGE_SIZE } from "../../../memory/pages.ts";
import { Reg } from "../../registers.ts";
import { type Input, i32, load, minimum, select, type Value } from "../assembler/value.ts";
import { Flag } from "../flags.ts";
import { Host } from "../interfaces.ts";
import { State } from "../state.ts";
import { type Emitter, memoryAt, type Operand, register } from "../table/emitter.ts";
import { byte, type Row, row, type Semantics } from "../table/row.ts";

/** A `rep` has a preemption point whenever its count reaches a multiple of this. */
const PREEMPTION_INTERVAL = 1024;

interface StringOperation {
  opcode: number;
  /** The registers that advance after each iteration. */
  pointers: Reg[];
  iteration(e: Emitter, size: number): void;
  /** Whether F3 and F2 also stop on the zero flag. */
  compares?: boolean;
  /** Ascending iterations within one page that need no checks can be done in one bulk operation. */
  bulk?: {
    possible(e: Emitter, size: number, bytes: Value): Value;
    run(e: Emitter, bytes: Value): void;
  };
}

/** Adds to as much of a register as the address size uses. */
export function advanceWithin(e: Emitter, reg: Reg, distance: Input): void {
  const mask = e.addressMask;
  const old = e.slot(reg);
  if (mask.constant === -1) e.advance(reg, distance);
  else e.setSlot(reg, old.add(distance).xor(old).and(mask).xor(old));
}

function sourceAddress(e: Emitter): Value {
  return e.slot(Reg.esi).and(e.addressMask).add(e.segmentBase);
}

function targetAddress(e: Emitter): Value {
  return e.slot(Reg.edi).and(e.addressMask);
}

const source = (e: Emitter, size: number): Operand => memoryAt(e.let(sourceAddress(e)), size);
const target = (e: Emitter, size: number): Operand => memoryAt(e.let(targetAddress(e)), size);
const accumulator = (size: number): Operand => register(Reg.eax, size);

/** Whether the permission table, or else a guard, allows the whole of a range within one page. */
function allows(e: Emitter, address: Value, bytes: Value, access: Access): Value {
  const allowed = e.variable(load(1, address.shr(PAGE_SHIFT)).and(access).ne(0));
  e.if(allowed.isZero(), () => e.set(allowed, e.call(Host.passesGuard, address, bytes, access)));
  return allowed;
}

const OPERATIONS: Record<string, StringOperation> = {
  movs: {
    opcode: 0xa4,
    pointers: [Reg.esi, Reg.edi],
    iteration: (e, size) => e.write(target(e, size), e.read(source(e, size))),
    bulk: {
      // A target just above the source repeats a pattern, which memory.copy would not.
      possible: (e, _size, bytes) =>
        allows(e, sourceAddress(e), bytes, Access.Read).and(
          bytes.atMost(targetAddress(e).sub(sourceAddress(e))),
        ),
      run: (e, bytes) => e.copyMemory(targetAddress(e), sourceAddress(e), bytes),
    },
  },
  stos: {
    opcode: 0xaa,
    pointers: [Reg.edi],
    iteration: (e, size) => e.write(target(e, size), e.slot(Reg.eax)),
    bulk: {
      possible: (e, size) =>
        e.slot(Reg.eax).and(0xff).mul(0x01010101).xor(e.slot(Reg.eax)).truncate(size).isZero(),
      run: (e, bytes) => e.fillMemory(targetAddress(e), e.slot(Reg.eax), bytes),
    },
  },
  lods: {
    opcode: 0xac,
    pointers: [Reg.esi],
    iteration: (e, size) => e.write(accumulator(size), e.read(source(e, size))),
  },
  cmps: {
    opcode: 0xa6,
    pointers: [Reg.esi, Reg.edi],
    iteration: (e, size) => e.flags.subtraction(size, e.read(source(e, size)), e.read(target(e, size))),
    compares: true,
  },
  scas: {
    opcode: 0xae,
    pointers: [Reg.edi],
    iteration: (e, size) => e.flags.subtraction(size, e.read(accumulator(size)), e.read(target(e, size))),
    compares: true,
  },
};

function goesDown(): Value {
  return load(4, State.Eflags).and(Flag.DF);
}

function once(e: Emitter, operation: StringOperation, size: number): void {
  operation.iteration(e, size);
  const stride = e.let(select(goesDown(), -size, size));
  for (const pointer of operation.pointers) advanceWithin(e, pointer, stride);
}

/** Does as many of the iterations as can be done at once, and at least one. Returns how many. */
function runIterations(e: Emitter, operation: StringOperation, size: number, most: Value): Value {
  const { bulk, pointers } = operation;
  if (!bulk) {
    once(e, operation, size);
    return i32(1);
  }
  const bytes = e.variable(most.mul(size));
  for (const pointer of pointers) {
    const address = pointer === Reg.esi ? sourceAddress(e) : targetAddress(e);
    e.set(
      bytes,
      minimum(
        bytes,
        e.let(
          i32(PAGE_SIZE)
            .sub(address.and(PAGE_SIZE - 1))
            .and(-size),
        ),
      ),
    );
  }
  const inBulk = e.variable(goesDown().isZero().and(e.addressMask.eq(-1)).and(bytes.above(size)));
  e.if(inBulk, () => e.set(inBulk, bulk.possible(e, size, bytes)));
  e.if(inBulk, () => e.set(inBulk, allows(e, targetAddress(e), bytes, Access.Write)));
  e.if(
    inBulk,
    () => {
      bulk.run(e, bytes);
      for (const pointer of pointers) e.advance(pointer, bytes);
    },
    () => {
      once(e, operation, size);
      e.set(bytes, size);
    },
  );
  return e.let(bytes.shr(Math.log2(size)));
}

/** Each iteration counts as an instruction, so an interruption does not change the total. */
function repeat(e: Emitter, operation: StringOperation, size: number, whileEqual: boolean): void {
  const count = e.slot(Reg.ecx).and(e.addressMask);
  const fuel = load(4, State.Fuel);
  const unfinished = e.variable(count.ne(0));
  e.if(unfinished, () => {
    e.loop((again) => {
      const iterations = runIterations(
        e,
        operation,
        size,
        count
          .sub(1)
          .and(PREEMPTION_INTERVAL - 1)
          .add(1),
      );
      advanceWithin(e, Reg.ecx, i32(0).sub(iterations));
      e.store(4, State.Fuel, fuel.sub(iterations));
      e.set(unfinished, count.ne(0));
      if (operation.compares) e.set(unfinished, unfinished.and(e.flags.get(Flag.ZF).eq(Number(whileEqual))));
      const preempted = count
        .and(PREEMPTION_INTERVAL - 1)
        .isZero()
        .and(fuel.atMostSigned(0));
      e.gotoIf(unfinished.and(preempted.isZero()), again);
    });
    // The interpreter counts the last iteration, as it does any instruction.
    e.store(4, State.Fuel, fuel.add(1));
  });
  e.jumpIf(unfinished, e.here);
}

export function stringRows(): Row[] {
  return Object.entries(OPERATIONS).flatMap(([name, operation]) =>
    [false, true].flatMap((sized) => {
      const mnemonic = `${name}${sized ? "d" : "b"}`;
      const opcode = byte(operation.opcode + Number(sized));
      const size = (e: Emitter): number => (sized ? e.operandSize : 1);
      const repeated = (prefix: string): Row => {
        const emit: Semantics = (e) => repeat(e, operation, size(e), prefix === "F3");
        return row(mnemonic, `${prefix} ${opcode}`, "", emit, { sized, interpreted: true });
      };
      const single = row(mnemonic, opcode, "", (e) => once(e, operation, size(e)), { sized });
      return [single, repeated("F3"), repeated("F2")];
    }),
  );
}
