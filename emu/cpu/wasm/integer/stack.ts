import { Access } from "../../../memory/pages.ts";
import { Reg } from "../../registers.ts";
import { load, select } from "../assembler/value.ts";
import { memoryAt, register } from "../table/emitter.ts";
import { type Row, row, type Semantics } from "../table/row.ts";

const push: Semantics = (e, source) => e.push(e.read(source));

const popRegister: Semantics = (e, target) => e.write(target, e.pop());

/** An address that uses esp sees it after the pop. */
const popMemory: Semantics = (e, target) => {
  const { size } = target;
  const value = e.read(e.relative(Reg.esp, 0, size));
  const moved = select(e.baseRegister.eq(Reg.esp), size, 0);
  e.write(memoryAt(e.let(target.value.add(moved)), size), value);
  e.advance(Reg.esp, size);
};

const pushAll: Semantics = (e) => {
  const size = e.operandSize;
  const bottom = e.address(e.relative(Reg.esp, -8 * size, 8 * size), Access.Write);
  for (let reg = 0; reg < 8; reg++) e.store(size, bottom, e.slot(reg), (7 - reg) * size);
  e.setSlot(Reg.esp, bottom);
};

const popAll: Semantics = (e) => {
  const size = e.operandSize;
  const bottom = e.address(e.relative(Reg.esp, 0, 8 * size), Access.Read);
  for (let reg = 0; reg < 8; reg++) {
    if (reg !== Reg.esp) e.write(register(reg, size), load(size, bottom, (7 - reg) * size));
  }
  e.advance(Reg.esp, 8 * size);
};

const enter: Semantics = (e, locals, nesting) => {
  const size = e.operandSize;
  const level = e.let(nesting.value.and(31));
  const frame = e.let(e.slot(Reg.esp).sub(size));
  const bottom = e.let(frame.sub(level.mul(size)).sub(locals.value));
  e.check(bottom, size, Access.Write);
  e.write(memoryAt(frame, size), e.slot(Reg.ebp));
  // Each enclosing frame's pointer is copied, and the new frame's comes last.
  const distance = e.variable(0);
  e.if(level, () => {
    e.loop((again) => {
      e.set(distance, distance.add(size));
      e.if(distance.below(level.mul(size)), () => {
        const outer = e.read(memoryAt(e.let(e.slot(Reg.ebp).sub(distance)), size));
        e.write(memoryAt(e.let(frame.sub(distance)), size), outer);
        e.goto(again);
      });
    });
    e.write(memoryAt(e.let(frame.sub(distance)), size), frame);
  });
  e.write(register(Reg.ebp, size), frame);
  e.setSlot(Reg.esp, bottom);
};

const leave: Semantics = (e) => {
  const size = e.operandSize;
  const saved = e.read(e.relative(Reg.ebp, 0, size));
  e.setSlot(Reg.esp, e.slot(Reg.ebp).add(size));
  e.write(register(Reg.ebp, size), saved);
};

export function stackRows(): Row[] {
  return [
    row("push", "50+", "Zv", push),
    row("push", "68", "Iv", push),
    row("push", "6A", "Ibs", push),
    row("push", "FF /6", "Ev", push),
    row("pop", "58+", "Zv", popRegister),
    row("pop", "8F /0", "Rv", popRegister),
    row("pop", "8F /0", "Mv", popMemory, { interpreted: true }),
    row("pushad", "60", "", pushAll, { sized: true }),
    row("popad", "61", "", popAll, { sized: true }),
    row("enter", "C8", "Iw Ib", enter, { sized: true, interpreted: true }),
    row("leave", "C9", "", leave, { sized: true }),
  ];
}
