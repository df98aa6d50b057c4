// The report of several targets: a panel puts its target's page below the panels. `start` brings a page to life.
const choices = [...document.querySelectorAll(".targets button")], main = document.querySelector("main");
const pages = [...document.querySelectorAll("template.page")].map(page => page.content);
pages.unshift(document.createDocumentFragment());
pages[0].append(...main.cloneNode(true).childNodes);

function showTarget(place) {
  choices.forEach((choice, at) => (choice.ariaPressed = at === place));
  main.replaceChildren(pages[place].cloneNode(true));
  start(JSON.parse(main.querySelector("#data").textContent));
}

choices.forEach((choice, place) => (choice.onclick = () => showTarget(place)));
showTarget(0);
