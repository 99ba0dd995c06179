import type { NamesView } from '../api/page/views.js'
import { byId, count, el, mark, naming, setText, verdict } from './dom.js'

/** The search box and its list. The focus stays in the box, so a live update cannot take it away. */
export class Finder {
  readonly input = byId('search') as HTMLInputElement
  readonly #list = byId('names')
  #names: string[] = []
  #active: string | undefined
  #shown = ''
  /** The search text whose results the list shows. */
  #answered = ''
  /** Enter was pressed before the results arrived, so the first is chosen when they do. */
  #isChoosing = false

  constructor(
    onSearch: () => void,
    private readonly onSelect: (name: string) => void,
  ) {
    this.input.addEventListener('input', () => {
      this.#isChoosing = false
      this.#activate(undefined)
      onSearch()
    })
    this.input.addEventListener('keydown', (event) => {
      if (event.key === 'ArrowDown') this.#step(1)
      else if (event.key === 'ArrowUp') this.#step(-1)
      else if (event.key === 'Enter') this.#choose()
      else return
      event.preventDefault()
    })
  }

  get query(): string {
    return this.input.value.trim()
  }

  show(query: string, { names, total }: NamesView, selected: string | undefined): void {
    const shown = JSON.stringify([names, selected])
    if (shown !== this.#shown) {
      this.#shown = shown
      this.#names = names.map(({ name }) => name)
      const options = names.map((view, index) => {
        const option = naming(
          el('li', 'row', mark(view), el('span', '', view.name), verdict(view)),
          view.name,
        )
        option.id = `name-${index}`
        option.role = 'option'
        option.ariaSelected = String(view.name === selected)
        return option
      })
      this.#list.replaceChildren(...options)
      this.#activate(this.#active)
    }
    if (query !== this.#answered) this.#list.scrollTop = 0
    this.#answered = query
    const some = total > names.length ? `The first ${names.length} of ` : ''
    setText(byId('found'), total === 0 ? 'No name or key matches.' : `${some}${count(total, 'name')}`)
    if (this.#isChoosing) this.#choose()
  }

  #step(by: number): void {
    const at = this.#names.indexOf(this.#active ?? '')
    const next = this.#names.at(at < 0 ? Math.min(by, 0) : (at + by) % this.#names.length)
    this.#activate(next)?.scrollIntoView({ block: 'nearest' })
  }

  #choose(): void {
    this.#isChoosing = this.query !== this.#answered
    const name = this.#names.find((one) => one === this.#active) ?? this.#names[0]
    if (!this.#isChoosing && name !== undefined) this.onSelect(name)
  }

  #activate(name: string | undefined): Element | undefined {
    this.#active = name
    this.#list.querySelector('.active')?.classList.remove('active')
    const option = this.#list.children[this.#names.indexOf(name ?? '')]
    option?.classList.add('active')
    if (option) this.input.setAttribute('aria-activedescendant', option.id)
    else this.input.removeAttribute('aria-activedescendant')
    return option
  }
}
