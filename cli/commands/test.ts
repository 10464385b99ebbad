import { printableLines } from '../../shared/base/printable.js'
import { writeFile } from 'node:fs/promises'
import { findTestFiles } from '../sql-tests/find-tests.js'
import { runTest, type TestOptions } from '../sql-tests/run-test.js'
import { type Answer, readTestFile, type SqlTest, withAnswers } from '../sql-tests/test-file.js'

export interface TestFlags extends TestOptions {
  readonly update?: boolean
  readonly tap?: boolean
}

export async function test(paths: readonly string[], flags: TestFlags): Promise<void> {
  const files = await Promise.all((await findTestFiles(paths)).map(readTestFile))
  const print = (lines: readonly string[]): boolean =>
    process.stdout.write(lines.map((line) => `${printableLines(line)}\n`).join(''))
  const counts = { passed: 0, failed: 0, updated: 0 }
  if (flags.tap) print(['TAP version 14', `1..${files.flatMap(({ tests }) => tests).length}`])
  for (const file of files) {
    const answers = new Map<SqlTest, Answer>()
    for (const each of file.tests) {
      const { problems, actual } = await runTest(each, flags)
      const onMismatch = flags.update && actual ? 'updated' : 'failed'
      const outcome = problems.length === 0 ? 'passed' : onMismatch
      counts[outcome]++
      if (outcome === 'updated') answers.set(each, actual!)
      const title = `${file.script.name}:${each.line} ${each.name}`
      // An error that becomes an answer is shown, since it is more often a mistake in the test.
      const details = outcome === 'failed' || actual?.kind === 'error' ? problems : []
      const number = counts.passed + counts.failed + counts.updated
      if (flags.tap)
        print([
          `${outcome === 'failed' ? 'not ok' : 'ok'} ${number} - ${title.replace(/[\\#]/g, '\\$&')}`,
          ...details.map((line) => `# ${line}`),
        ])
      else if (outcome !== 'passed')
        print([`${outcome.toUpperCase()} ${title}`, ...details.map((line) => `  ${line}`), ''])
    }
    if (answers.size > 0) await writeFile(file.script.name, withAnswers(file, answers))
  }
  const summary = `${counts.passed} passed, ${counts.failed} failed${counts.updated > 0 ? `, ${counts.updated} updated` : ''}`
  print([flags.tap ? `# ${summary}` : summary])
  if (counts.failed > 0) process.exitCode = 1
}
