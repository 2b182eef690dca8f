// A fast unwinder that finds only the pcs, for the stacks of millions of allocations. It follows esp, ebp
// and eip and builds no frames, which makes it about three times as fast as the full unwinder.
import { Reg } from "../../cpu/registers.ts";
import type { Address } from "../../memory/pages.ts";
import { type Context, evaluate, type ReadWord } from "../dwarf/expression.ts";
import { EIP, REGISTER_COUNT, type Rule } from "./rules.ts";
import { cfaOf, type FindRules, type StartingPoint } from "./unwinder.ts";

function savedWord(rule: Rule, cfa: Address, context: Context & { readWord: ReadWord }): number | undefined {
  if (rule.kind === "saved") return context.readWord((cfa + rule.offset) >>> 0);
  const location = rule.kind === "saved-expression" ? evaluate(rule.expression, context, [cfa]) : undefined;
  return location === undefined ? undefined : context.readWord(location);
}

/** The `pc` of each frame that `unwind` would give. Undefined if only `unwind` can follow this stack. */
export function callStack(
  from: StartingPoint,
  findRules: FindRules,
  readWord: ReadWord,
  limit: number,
): Address[] | undefined {
  const registers = new Array<number | undefined>(REGISTER_COUNT).fill(undefined);
  registers[Reg.esp] = from.general[Reg.esp] ?? 0;
  registers[Reg.ebp] = from.general[Reg.ebp];
  const context = { registers, readWord };
  const pcs: Address[] = [];
  for (let eip = from.eip; eip !== 0 || pcs.length === 0; ) {
    const isCaller = pcs.length > 0;
    const rules = pcs.length < limit ? findRules(eip, isCaller) : undefined;
    if (!rules) break;
    pcs.push(isCaller ? eip - 1 : eip);
    const { [EIP]: eipRule, [Reg.ebp]: ebpRule } = rules.registers;
    if (eipRule?.kind === "lost") break;
    const cfa = cfaOf(rules, context);
    if (rules.isSignal || !(cfa > (registers[Reg.esp] as Address))) return undefined;
    const returnAddress = eipRule && savedWord(eipRule, cfa, context);
    if (returnAddress === undefined) return undefined;
    if (ebpRule) registers[Reg.ebp] = savedWord(ebpRule, cfa, context);
    registers[Reg.esp] = cfa;
    eip = returnAddress;
  }
  return pcs;
}
