// Runs cases on both tiers of the default engine, on Unicorn and on the host, and compares the outcomes.

import { afterAll, beforeAll } from "vitest";
import { Exit } from "../../../../emu/cpu/cpu.ts";
import { Fxsave } from "../../../../emu/cpu/registers.ts";
import { UnicornCpu } from "../../../../emu/cpu/unicorn/unicorn-cpu.ts";
import { WasmCpu } from "../../../../emu/cpu/wasm/wasm-cpu.ts";
import type { Random } from "../../../../emu/random.ts";
import { hex } from "../../../../emu/text.ts";
import { LONG } from "../../../support/long.ts";
import { freshCpu } from "../fresh-cpu.ts";
import { pick } from "../x87/values.ts";
import { describeRegisters, everyBit, firstDifference, ignore, roundOff } from "./difference.ts";
import { runOnHost, suitsHost } from "./host.ts";
import type { Instruction } from "./instruction.ts";
import { erratumIn, faultsInItsOwnWay, isApproximate, isUndefined, undefinedFlagsOf } from "./references.ts";
import { MAX_INSTRUCTIONS, Runner } from "./runner.ts";
import { Place, Trial } from "./trial.ts";

export const SEED = Number(process.env.GCEMU_SEED ?? 1);

export interface Case {
  trial: Trial;
  instructions: Instruction[];
  /** The flags that the manual leaves undefined, if the code stops at this address. */
  undefinedFlags(eip: number): number;
}

const RESUME_FLAG = 0x10000;
const NESTED_TASK_FLAG = 0x4000;
const DENORMAL_FLAG = 0x02;
const EVERY_BIT = everyBit();

function report({ instructions, trial }: Case, difference: string) {
  const withVectors = instructions.some(({ usesVectors }) => usesVectors);
  return [
    `seed ${SEED}: ${difference}`,
    ...instructions.map(
      ({ eip, bytes, text }) => `  ${hex(eip)}  ${bytes.toString("hex").padEnd(24)}${text}`,
    ),
    `from ${describeRegisters(trial, withVectors)}`,
  ].join("\n");
}

/** The first difference from a reference, in what the manual defines and the reference models. */
function differenceFrom(
  name: "host" | "Unicorn",
  reference: Trial,
  ours: Trial,
  instructions: Instruction[],
  undefinedFlags: number,
) {
  if (ours.faulted && reference.faulted && instructions.every(faultsInItsOwnWay)) return undefined;
  if (instructions.every(isApproximate)) roundOff(reference, ours);
  const mask = Buffer.from(EVERY_BIT);
  ignore(mask, Place.Eflags, undefinedFlags | RESUME_FLAG);
  // The fast path does not look for denormal operands.
  ignore(mask, Fxsave.Mxcsr, DENORMAL_FLAG);
  // A host in a virtual machine has been seen to drop this flag now and then.
  if (name === "host") ignore(mask, Place.Eflags, NESTED_TASK_FLAG);
  if (name === "Unicorn") {
    // It keeps no exception flags, and leaves the exponent of an MMX register as it was.
    ignore(mask, Fxsave.Mxcsr, 0x3f);
    for (let index = 0; index < 8; index++) ignore(mask, Fxsave.Stack + 16 * index + 8, -1);
  }
  const difference = firstDifference(ours, reference, mask);
  return difference && `${difference} as on ${name === "host" ? "the host" : name}`;
}

class Harness {
  /** How many cases ran, and what decided them. */
  readonly tally: Record<string, number> = {};
  /** Its code changes so often that it decodes each instruction afresh. */
  private readonly interpreter = new Runner(
    (memory, last) => last ?? new WasmCpu(memory, { hotAfter: Number.POSITIVE_INFINITY }),
  );
  private readonly blockLoop = new Runner((memory) => freshCpu(memory, Number.POSITIVE_INFINITY));
  private readonly translator = new Runner((memory, _, random) =>
    freshCpu(memory, pick(random, this.thresholds)),
  );
  private readonly unicorn = new Runner((memory, last) => last ?? new UnicornCpu(memory));

  constructor(private readonly thresholds: number[]) {}

  /** Reports the first few cases that differ. */
  compare(cases: Case[], random: Random) {
    const onHost = cases.filter(
      ({ instructions }) => instructions.length === 1 && suitsHost(instructions[0]),
    );
    const outcomes = runOnHost(onHost.map(({ trial }) => trial));
    const hostOutcomes = new Map(onHost.map((one, index) => [one, outcomes[index]]));
    const reports = new Map<Instruction[], string>();
    for (const one of cases) {
      this.count("cases");
      const difference = this.differenceIn(one, hostOutcomes.get(one), random);
      if (difference && reports.size < 3) reports.set(one.instructions, report(one, difference));
    }
    return [...reports.values()].join("\n\n");
  }

  dispose() {
    for (const runner of [this.interpreter, this.blockLoop, this.translator, this.unicorn]) runner.dispose();
  }

  private count(what: string) {
    this.tally[what] = (this.tally[what] ?? 0) + 1;
  }

  private differenceIn(one: Case, host: Trial | undefined, random: Random) {
    const { trial, instructions, undefinedFlags } = one;
    const { interpreter, blockLoop, translator } = this;
    const budget = random.below(4) === 0 ? random.below(20) : MAX_INSTRUCTIONS;
    const [interpreted, cached, translated] = [interpreter, blockLoop, translator].map((tier) =>
      tier.run(trial, budget, random),
    );
    // Even what the manual leaves open must not depend on the tier, or a replay would differ.
    const betweenTiers = firstDifference(translated, interpreted, EVERY_BIT);
    if (betweenTiers) return `in translated code, ${betweenTiers} as in the interpreter`;
    const betweenLoops = firstDifference(cached, interpreted, EVERY_BIT);
    if (betweenLoops) return `in cached blocks, ${betweenLoops} as in uncached code`;
    if ([translator, blockLoop].some(({ schedule }) => `${schedule}` !== `${interpreter.schedule}`))
      return "the tiers count or preempt differently";

    if (instructions.some((instruction) => isUndefined(instruction, trial))) return undefined;

    const open = undefinedFlags(translated.word(Place.Eip));
    const fromHost = host && differenceFrom("host", host, translated, instructions, open);
    if (fromHost) return fromHost;
    if (host) this.count("also on the host");

    const unicorn = this.unicorn.run(trial, budget, random);
    const fromUnicorn = differenceFrom("Unicorn", unicorn, translated, instructions, open);
    if (!fromUnicorn) return undefined;
    if (instructions.length > 1) return this.retrace(one, fromUnicorn, random);
    const erratum = erratumIn(instructions[0], translated, unicorn);
    if (!erratum) return `${fromUnicorn}${host ? ", though the host agrees with us" : ""}`;
    this.count(`${host ? "the host decides" : "no reference"}: Unicorn ${erratum}`);
    return undefined;
  }

  /** Steps through a program on which Unicorn differs, from our state each time, to find where it does. */
  private retrace({ trial, instructions }: Case, atEnd: string, random: Random) {
    let unexplained: string | undefined = `${atEnd}, though every single step agrees`;
    const state = new Trial(Buffer.from(trial.bytes));
    do {
      const instruction = instructions.find(({ eip }) => eip === state.word(Place.Eip));
      if (!instruction) break;
      const [ours, unicorn] = [this.interpreter, this.unicorn].map((runner) => runner.step(state, random));
      const difference = differenceFrom(
        "Unicorn",
        unicorn,
        ours,
        [instruction],
        undefinedFlagsOf(instruction, state),
      );
      if (difference && !erratumIn(instruction, ours, unicorn)) {
        return `after ${hex(instruction.eip)}, ${difference}, from ${describeRegisters(state, instruction.usesVectors)}`;
      }
      if (difference) unexplained = undefined;
      state.bytes.set(ours.bytes);
    } while (state.word(Place.Exit) === Exit.Stepped);
    this.count("programs compared step by step");
    return unexplained;
  }
}

/** In a suite: its harness's `compare`. Each piece of code is translated at one of the thresholds. */
export function useHarness(thresholds: number[]) {
  let bench: Harness;
  beforeAll(() => {
    bench = new Harness(thresholds);
  });
  afterAll(() => {
    if (LONG) console.log(bench.tally);
    bench.dispose();
  });
  return (cases: Case[], random: Random) => bench.compare(cases, random);
}
