from f2age.cli import main

if __name__ == "__main__":
    main(prog_name="f2age")
