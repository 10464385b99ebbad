import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import { isComplete } from '#dist/cli/shell/input.js'
import { eventually, missing } from '../lab/servers.js'
import { sequence, startApi } from '../support/api.js'
import { folderWith } from '../support/folders.js'
import { millrace } from '../support/millrace.js'

t.setTimeout(180_000)
const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))
const needsTmux = { skip: missing('tmux') }

/** Runs the command in a real terminal of 80 by 24. */
function terminal(t, args, home = folderWith(t)) {
  const socket = join(folderWith(t), 'tmux')
  const tmux = (...words) =>
    execFileSync('tmux', ['-u', '-f', '/dev/null', '-S', socket, ...words], { encoding: 'utf8' })
  const script = 'trap : INT; "$@"; echo "status $?"; read line'
  tmux(
    'new',
    '-d',
    '-x',
    '80',
    '-y',
    '24',
    'env',
    '-u',
    'NO_COLOR',
    `HOME=${home}`,
    'sh',
    '-c',
    script,
    'sh',
    process.execPath,
    MAIN,
    ...args,
  )
  t.teardown(() => tmux('kill-server'))
  const screen = () => tmux('capture-pane', '-p', '-S', '-').trimEnd()
  const literal = (text) => text.replace(/;$/, '\\;')
  return {
    type: (text, ...keys) => (tmux('send-keys', '-l', literal(text)), keys.length > 0 && tmux('send-keys', ...keys)),
    colours: () => tmux('capture-pane', '-p', '-e'),
    press: (...keys) => tmux('send-keys', ...keys),
    paste: (text) => (tmux('set-buffer', literal(text)), tmux('paste-buffer', '-p')),
    shows: (pattern) =>
      eventually(() => pattern.test(screen()) && screen(), 20_000).catch(() => {
        throw new Error(`The terminal does not show ${pattern}:\n${screen()}`)
      }),
  }
}

t.test('Enter runs only what is complete', async (t) => {
  const set = 'EXECUTE STATEMENT SET BEGIN INSERT INTO a SELECT CASE WHEN x THEN 1 END;'
  for (const text of ['SELECT 1;', 'SELECT 1; -- done', '', 'quit', 'SELECT "a";', `${set} END;`])
    t.ok(isComplete(text), text)
  for (const text of ['SELECT 1', "SELECT 'a;", 'SELECT 1 -- ;', 'SELECT /* ;', set]) t.notOk(isComplete(text), text)
})

for (const where of ['embedded', 'on a cluster']) {
  t.test(`the shell edits, completes, shows a live result and stops it, ${where}`, needsTmux, async (t) => {
    const shell = terminal(t, ['shell', ...(where === 'embedded' ? [] : ['--cluster', (await startApi(t)).url])])
    await shell.shows(/sql>$/)
    shell.paste(`${sequence('numbers', 1e9, 20)};`)
    shell.press('Enter')
    await shell.shows(/OK\nsql>$/)
    shell.type('sele', 'Tab', 'Enter')
    shell.type('FROM num', 'Tab')
    shell.type(' GROUP BY n % 2;', 'Up', 'End')
    shell.type(' n % 2 AS odd, COUNT(*) AS total')
    await shell.shows(/sql> SELECT n % 2 AS odd, COUNT\(\*\) AS total\n\.\.\.> FROM numbers GROUP BY n % 2;$/)
    shell.press('Enter')
    await shell.shows(/2 rows from \d\d+ changes.*\nodd +total\n[- ]+\n +[01] +\d+\n +[01] +\d+$/)
    shell.press('Tab')
    await shell.shows(/\nop +odd +total\n.*\n-U +1 +\d+\n/s)
    shell.press('Tab', 'C-c')
    t.notMatch(await shell.shows(/\n +[01] +\d+\nsql>$/), /Ctrl-C|-U/, 'only the table is left')
    // The sums of 1 to 9 by their remainder are 18, 12 and 15, and the order is by a value that is not selected.
    shell.type(
      "SELECT n % 3 AS k FROM numbers /*+ OPTIONS('fields.n.end' = '9') */ GROUP BY n % 3 ORDER BY SUM(n) DESC LIMIT 3;",
      'Enter',
    )
    await shell.shows(/\nk\n-\n0\n2\n1\nsql>$/)
    shell.type('SELECT nope;', 'Enter')
    await shell.shows(/error\[unknown-name\].*sql>$/s)
    shell.press('C-d')
    await shell.shows(/status 0$/)
  })
}

t.test('history outlives the shell, with its lines and without its secrets', needsTmux, async (t) => {
  const home = folderWith(t)
  const first = terminal(t, ['shell'], home)
  await first.shows(/sql>$/)
  first.type('SELECT 1,', 'Enter')
  first.type("'日本';", 'Enter')
  first.type("SET 'a.password' = 'hunter2';", 'Enter')
  first.type('quit', 'Enter')
  await first.shows(/status 0$/)
  t.notMatch(readFileSync(join(home, '.millrace_history'), 'utf8'), /hunter2/)
  const second = terminal(t, ['shell'], home)
  await second.shows(/sql>$/)
  second.press('C-p', 'C-p', 'Left', 'Left', 'BSpace')
  await second.shows(/sql> SELECT 1,\n\.\.\.> '日';$/)
})

t.test('run redraws a tall, wide result in place, and leaves it whole', needsTmux, async (t) => {
  const sql = `${sequence('s', 1e9, 500)}; SELECT n % 40 AS k, COUNT(*) AS c, REPEAT('x', 99) AS x FROM s GROUP BY n % 40`
  const run = terminal(t, ['run', '-e', sql])
  await run.shows(/40 rows from [\d,]{5,} changes, last 19 shown/)
  run.press('C-c')
  const left = await run.shows(/status 0$/)
  t.equal(left.match(/^ ?\d+ +\d+ {2}x/gm).length, 40)
  t.notMatch(left, /changes|…/)
})

t.test('the shell fits wide rows, colours what is typed, and searches its history', needsTmux, async (t) => {
  const shell = terminal(t, ['shell'])
  await shell.shows(/sql>$/)
  shell.type("SELECT 1234567890123 AS id, REPEAT('ab', 60) AS a, 'x' AS b -- wide")
  await shell.shows(/wide$/)
  // eslint-disable-next-line no-control-regex
  t.match(shell.colours(), /\x1b\[32mSELECT.*\x1b\[35m1234567890123.*\x1b\[33m'ab'.*\x1b\[90m-- wide/)
  shell.press('Enter')
  shell.type(';', 'Enter')
  // The terminal has 80 columns, of which one stays free.
  await shell.shows(/\n1234567890123 {2}(ab){30}… {2}x\n\(Cut to fit/)
  const many = Array.from({ length: 9 }, (_, i) => `${i}000000000 + 1 AS n${i}`)
  shell.type(`SELECT ${many.slice(1).join(', ')};`, 'Enter')
  await shell.shows(/ 6000000001 {2}…\n\(Cut to fit/)

  shell.type('\\x', 'Enter')
  await shell.shows(/mode is vertical/)
  shell.press('C-r')
  shell.type('select')
  await shell.shows(/search: select \(1 of 2/)
  shell.press('C-r', 'Enter')
  await shell.shows(/-- row 1\nid \| 1234567890123\na {2}\| [ab\n]{121}\nb {2}\| x\nsql>$/)
  shell.type('draft', 'C-r')
  shell.type('repeat', 'C-g')
  await shell.shows(/\nsql> draft$/)
})

t.test('the shell reads a file, changes its output, and answers its own commands without a semicolon', async (t) => {
  const cwd = folderWith(t, { 'a b.sql': 'CREATE VIEW v AS SELECT CAST(100 AS DECIMAL(5, 2)) AS price' })
  const lines = [
    ['.read "a b.sql"', '.mode json', '.output v.json', 'SELECT * FROM v;', '.output'],
    ['.mode csv', '\\d', 'SHOW STATEMENTS;', '.tabels', '.read none.sql', '.output no/such/folder', '.mode nope'],
    ["SELECT CAST(CHR(27) || '[2J' AS INT);"],
  ]
  const { status, out, err } = await millrace(t, ['shell'], { cwd, input: lines.flat().join('\n') })
  t.equal(readFileSync(join(cwd, 'v.json'), 'utf8'), '{"op":"+I","row":{"price":100.00}}\n')
  t.match(out, /^op,table name\r\n\+I,v\r\nop,job id,job name/)
  t.match(err, /no command \.tabels.*'\.tables'.*Cannot read none.*Cannot write no.*no mode nope/s)
  t.match(err, String.raw`Cannot cast '\u001b[2J'`, 'data does not act on the terminal')
  t.equal(status, 1)
})
