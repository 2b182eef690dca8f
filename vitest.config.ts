import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/support/build.ts",
    // Many tests compile a guest first. The limit only catches a hang.
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});
