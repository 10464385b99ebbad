import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { Reader, ROOT } from './reader.js'

/** The pages whose examples need no server. tutorial.test.js has the others. */
const RUNNABLE = [
  'time',
  'changelogs',
  'state',
  'apps',
  'testing',
  'changing',
  'reliability',
  'functions-in-javascript',
  'sql',
  'cli',
  'library',
  'errors',
]
const PAGES = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'))
const read = (path) => readFileSync(path, 'utf8')
const proseOf = (markdown) => markdown.replace(/^```[^]*?^```/gm, '')

t.setTimeout(180_000)

for (const page of RUNNABLE) t.test(`${page}.md gives what it shows`, (t) => new Reader(t, `docs/${page}.md`).follow())

t.test('every link leads to a file and a heading', async (t) => {
  const anchorsOf = (path) =>
    [...proseOf(read(path)).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const others = ['README.md', 'CONTRIBUTING.md', 'examples/shop/README.md', 'examples/redis/README.md']
  const broken = [...others, ...PAGES.map((name) => `docs/${name}`)].flatMap((page) =>
    [...proseOf(read(join(ROOT, page))).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)/g)].flatMap(
      ([link, file, anchor]) => {
        const target = file === '' ? join(ROOT, page) : join(ROOT, dirname(page), file)
        return existsSync(target) && (!anchor || anchorsOf(target).includes(anchor)) ? [] : `${page}: ${link}`
      },
    ),
  )
  t.same(broken, [])
})

t.test('the index has every page', async (t) => {
  const index = read(join(ROOT, 'docs/README.md'))
  t.same(
    PAGES.filter((name) => name !== 'README.md' && !index.includes(`](${name})`)),
    [],
  )
})
