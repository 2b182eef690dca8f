// Runs cases on both tiers of the default engine, on Unicorn and on the host, and compares the outcomes.
import { afterAll, beforeAll } from "vitest";
import { Fxsave } from "../../../../emu/cpu/registers.ts";
import { UnicornCpu } from "../../../../emu/cpu/unicorn/unicorn-cpu.ts";
import { WasmCpu } from "../../../../emu/cpu/wasm/wasm-cpu.ts";
import type { Random } from "../../../../emu/random.ts";
import { hex } from "../../../../emu/text.ts";
import { freshCpu } from "../fresh-cpu.ts";
import { pick } from "../x87/values.ts";
import { describeRegisters, everyBit, firstDifference, ignore, roundOff } from "./difference.ts";
import { runOnHost, suitsHost } from "./host.ts";
import type { Instruction } from "./instruction.ts";
import { erratumIn, faultsInItsOwnWay, isApproximate, isUndefined } from "./references.ts";
import { MOST_INSTRUCTIONS, Runner } from "./runner.ts";
import { Place, type Trial } from "./trial.ts";

export const LONG = Boolean(process.env.GCEMU_LONG);
export const SEED = Number(process.env.GCEMU_SEED ?? 1);

export interface Case {
  trial: Trial;
  instructions: Instruction[];
  /** The flags that the manual leaves undefined, if the code stops at this address. */
  undefinedFlags(eip: number): number;
}

const RESUME_FLAG = 0x10000;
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

class Bench {
  /** How many cases ran, and what decided them. */
  readonly tally: Record<string, number> = {};
  private readonly interpreter = new Runner(
    (memory, last) => last ?? new WasmCpu(memory, { hotAfter: Number.POSITIVE_INFINITY }),
  );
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
    for (const runner of [this.interpreter, this.translator, this.unicorn]) runner.dispose();
  }

  private count(what: string) {
    this.tally[what] = (this.tally[what] ?? 0) + 1;
  }

  private differenceIn(
    { trial, instructions, undefinedFlags }: Case,
    host: Trial | undefined,
    random: Random,
  ) {
    const { interpreter, translator } = this;
    const budget = random.below(4) === 0 ? random.below(20) : MOST_INSTRUCTIONS;
    const [interpreted, translated] = [interpreter, translator].map((tier) =>
      tier.run(trial, budget, random),
    );
    // Even what the manual leaves open must not depend on the tier, or a replay would differ.
    const betweenTiers = firstDifference(translated, interpreted, EVERY_BIT);
    if (betweenTiers) return `in translated code, ${betweenTiers} as in the interpreter`;
    if (`${translator.schedule}` !== `${interpreter.schedule}`)
      return "the tiers count or preempt differently";

    if (instructions.some((instruction) => isUndefined(instruction, trial))) return undefined;

    const mask = Buffer.from(EVERY_BIT);
    const differenceFrom = (reference: Trial) => {
      if (translated.faulted && reference.faulted && instructions.every(faultsInItsOwnWay)) return undefined;
      if (instructions.every(isApproximate)) roundOff(reference, translated);
      return firstDifference(translated, reference, mask);
    };
    ignore(mask, Place.Eflags, undefinedFlags(translated.word(Place.Eip)) | RESUME_FLAG);
    // The fast path does not look for denormal operands.
    ignore(mask, Fxsave.Mxcsr, DENORMAL_FLAG);
    const fromHost = host && differenceFrom(host);
    if (fromHost) return `${fromHost} as on the host`;
    if (host) this.count("also on the host");

    // Unicorn keeps no exception flags, and leaves the exponent of an MMX register as it was.
    ignore(mask, Fxsave.Mxcsr, 0x3f);
    for (let index = 0; index < 8; index++) ignore(mask, Fxsave.Stack + 16 * index + 8, -1);
    const unicorn = this.unicorn.run(trial, budget, random);
    const fromUnicorn = differenceFrom(unicorn);
    if (!fromUnicorn) return undefined;
    const erratum = erratumIn(instructions, translated, unicorn);
    if (!erratum) return `${fromUnicorn} as on Unicorn${host ? ", though the host agrees with us" : ""}`;
    this.count(`${host ? "left to the host" : "left to the tiers"}, as ${erratum}`);
    return undefined;
  }
}

/** In a suite: its bench's `compare`. Each piece of code is translated at one of the thresholds. */
export function useBench(thresholds: number[]) {
  let bench: Bench;
  beforeAll(() => {
    bench = new Bench(thresholds);
  });
  afterAll(() => {
    if (LONG) console.log(bench.tally);
    bench.dispose();
  });
  return (cases: Case[], random: Random) => bench.compare(cases, random);
}
