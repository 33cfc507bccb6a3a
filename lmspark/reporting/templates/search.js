const folded = (text) => text.normalize("NFKC").toLowerCase();
for (const input of document.querySelectorAll(".search input")) {
  const topics = [...input.closest("section").querySelectorAll(".topic")];
  input.addEventListener("input", () => {
    const terms = folded(input.value).split(/\s+/).filter(Boolean);
    for (const topic of topics) {
      const missing = new Set(terms);
      for (const word of topic.querySelectorAll("bdi")) {
        const hits = terms.filter((term) => folded(word.textContent).includes(term));
        hits.forEach((term) => missing.delete(term));
        word.classList.toggle("found", hits.length > 0);
      }
      topic.hidden = missing.size > 0;
    }
    const shown = topics.filter((topic) => !topic.hidden).length;
    input.nextElementSibling.value = terms.length ? `${shown} of ${topics.length} topics` : "";
  });
}
