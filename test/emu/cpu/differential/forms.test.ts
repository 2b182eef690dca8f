// Every form of every row of the instruction table, alone.

import { describe, expect, test } from "vitest";
import { Random } from "../../../../emu/random.ts";
import { LONG } from "../../../support/long.ts";
import { lacks } from "../../../support/tools.ts";
import { type Case, SEED, useHarness } from "./harness.ts";
import { FORMS, type Instruction, nameOf, randomInstruction } from "./instruction.ts";
import { randomTrial } from "./operands.ts";
import { prepareOperands } from "./prepare.ts";
import { undefinedFlagsOf } from "./references.ts";
import { CODE } from "./trial.ts";

const [ENCODINGS, STATES, BATCH] = LONG ? [16, 44, 4] : [1, 8, 200];

/** Starting the host's program is slow, so each test takes several forms. */
const BATCHES = Array.from({ length: Math.ceil(FORMS.length / BATCH) }, (_, index) => {
  const forms = FORMS.slice(index * BATCH, (index + 1) * BATCH);
  return [forms[0].row.mnemonic, forms[forms.length - 1].row.mnemonic, forms] as const;
});

function casesOf(random: Random, instruction: Instruction) {
  const instructions = [instruction];
  return Array.from({ length: STATES }, (): Case => {
    const trial = randomTrial(random, instruction.bytes, instruction.contents);
    prepareOperands(random, instruction, trial);
    return {
      trial,
      instructions,
      undefinedFlags: (eip) => (eip === CODE ? 0 : undefinedFlagsOf(instruction, trial)),
    };
  });
}

describe.skipIf(lacks("gcc", "unicorn"))(`the table's ${FORMS.length} forms`, () => {
  const compare = useHarness([0]);

  test.each(BATCHES)("from %s to %s agree with the references", (first, _, forms) => {
    const cases = forms.flatMap((form) => {
      const random = new Random(SEED, nameOf(form));
      return Array.from({ length: ENCODINGS }, () => casesOf(random, randomInstruction(random, form))).flat();
    });
    expect(compare(cases, new Random(SEED, first))).toBe("");
  });
});
