import { describe, test } from "vitest";
import { blockCases } from "../../../src/conformance/block-cases.ts";
import { collectionCases, keepingCases } from "../../../src/conformance/collection-cases.ts";
import { COLLECTING, KEEPING, Program } from "./program.ts";

describe.each([...COLLECTING, ...KEEPING])("%s", (configuration) => {
  const start = (setup) => new Program(configuration, setup);
  blockCases(test, start);
  (KEEPING.includes(configuration) ? keepingCases : collectionCases)(test, start);
});
