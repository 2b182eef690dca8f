import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { LONG } from "./test/support/long.ts";
import { SkipReporter } from "./test/support/skips.ts";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: LONG ? [] : ["**/*.long.test.ts"],
    // The default would leave one of two processors idle.
    maxWorkers: Math.min(availableParallelism(), 8),
    globalSetup: "test/support/build.ts",
    reporters: ["default", new SkipReporter()],
    // Many tests compile a guest first. The limit only catches a hang.
    testTimeout: LONG ? 3_600_000 : 300_000,
    hookTimeout: 300_000,
  },
});
