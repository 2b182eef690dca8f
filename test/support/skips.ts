import type { Reporter, TestModule } from "vitest/node";

/** Says why tests were skipped. With GCEMU_NO_SKIPS set, as in CI, a skip fails the run. */
export class SkipReporter implements Reporter {
  onTestRunEnd(modules: readonly TestModule[]) {
    const skipped = modules.flatMap((module) => [...module.children.allTests("skipped")]);
    const notes = skipped.map((test) => (test.result() as { note?: string }).note).filter(Boolean);
    for (const note of new Set(notes)) {
      console.warn(`Skipped ${notes.filter((other) => other === note).length}: ${note}`);
    }
    if (!process.env.GCEMU_NO_SKIPS) return;
    for (const test of skipped) {
      console.error(`A skip is a failure here: ${test.module.relativeModuleId} > ${test.fullName}`);
      process.exitCode = 1;
    }
  }
}
