// Shows a contact's address only where its notifier takes one, and says what it is.

function showAddresses() {
  for (const row of document.querySelectorAll(".contact-row")) {
    const { address } = row.querySelector("select").selectedOptions[0].dataset;
    Object.assign(row.querySelector("[name$=-address]"), { placeholder: address, hidden: !address });
  }
}

document.addEventListener("input", ({ target }) => {
  const row = target.closest(".contact-row");
  if (target.matches("[name$=-notifier]")) row.querySelector("[name$=-address]").value = "";
  row?.querySelector(".tested").replaceChildren();
  showAddresses();
});
showAddresses();
