import { defineConfig } from "vitest/config";
import { SkipReporter } from "./test/support/skips.ts";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/support/build.ts",
    reporters: ["default", new SkipReporter()],
    // Many tests compile a guest first. The limit only catches a hang.
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});
