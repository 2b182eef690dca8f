import { Reg } from "../../registers.ts";
import { CONDITIONS } from "../flags.ts";
import { byte, type Row, row, type Semantics, type Traits } from "../table/row.ts";
import { advanceWithin } from "./strings.ts";

const jump: Semantics = (e, target) => e.jump(e.read(target));

const call: Semantics = (e, operand) => {
  const target = e.read(operand);
  e.push(e.next);
  e.jump(target);
};

const returnNear: Semantics = (e, arguments_) => {
  const target = e.pop();
  if (arguments_) e.advance(Reg.esp, arguments_.value);
  e.jump(target);
};

function loopWhile(condition?: string): Semantics {
  return (e, target) => {
    advanceWithin(e, Reg.ecx, -1);
    const more = e.let(e.slot(Reg.ecx).and(e.addressMask).ne(0));
    e.jumpIf(condition ? more.and(e.flags.condition(CONDITIONS.indexOf(condition))) : more, target.value);
  };
}

const jumpIfNoCount: Semantics = (e, target) =>
  e.jumpIf(e.let(e.slot(Reg.ecx).and(e.addressMask).isZero()), target.value);

export function controlRows(): Row[] {
  const branch: Traits = { flow: "branch", sized: true };
  return [
    ...CONDITIONS.flatMap((name, number) => {
      const emit: Semantics = (e, target) => e.jumpIf(e.flags.condition(number), target.value);
      return [
        row(`j${name}`, byte(0x70 + number), "Jb", emit, branch),
        row(`j${name}`, `0F ${byte(0x80 + number)}`, "Jv", emit, branch),
      ];
    }),
    row("loopne", "E0", "Jb", loopWhile("ne"), branch),
    row("loope", "E1", "Jb", loopWhile("e"), branch),
    row("loop", "E2", "Jb", loopWhile(), branch),
    row("jecxz", "E3", "Jb", jumpIfNoCount, branch),
    row("jmp", "EB", "Jb", jump, { flow: "jump", sized: true }),
    row("jmp", "E9", "Jv", jump, { flow: "jump" }),
    row("jmp", "FF /4", "Ev", jump, { flow: "jump" }),
    row("call", "E8", "Jv", call, { flow: "call" }),
    row("call", "FF /2", "Ev", call, { flow: "call" }),
    row("ret", "C3", "", returnNear, { flow: "return", sized: true }),
    row("ret", "C2", "Iw", returnNear, { flow: "return", sized: true }),
  ];
}
