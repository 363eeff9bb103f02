from f2age.commands import main

if __name__ == "__main__":
    main(prog_name="f2age")
